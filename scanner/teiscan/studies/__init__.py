"""Questions built on plans and tables: injection, launch windows, trades and dispersions."""
