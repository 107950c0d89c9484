"""How bytes reach an instrument: VISA, Prologix controllers and sockets."""
