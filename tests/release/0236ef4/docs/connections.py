from vthlab.instruments import Keithley236, connect

gate = Keithley236(connect("PRLGX-ASRL::COM3::16::INSTR"))
drain = Keithley236(connect("PRLGX-ASRL::COM3::17::INSTR"))
