"""The form, the queue and the bench behind them."""
