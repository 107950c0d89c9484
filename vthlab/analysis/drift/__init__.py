"""Vth against time under bias stress: read-outs, laws and lifetimes."""
