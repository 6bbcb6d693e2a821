"""A USRP (B200, B210, N210), through gr-uhd."""
