"""The design that goes on a board: PLL, self-test and a UART bridge around the core."""
