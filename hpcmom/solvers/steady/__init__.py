"""What every steady solver shares: when to stop, the balances, and what closed regions keep."""
