"""Vth and contact resistance across channel lengths."""
