"""Lagrangian Explorer: the app, the command line, and the readers and analyses behind them."""
