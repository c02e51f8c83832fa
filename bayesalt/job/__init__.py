"""Everything that was asked, as plain values and with no file opened. It imports nothing heavy."""
