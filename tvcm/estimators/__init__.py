"""Arrays to estimates. `protocol.py` says what each method must offer, and `methods.py` picks one."""
