"""Fits of a selection, and what is learnt from them. The app and the commands both call these."""
