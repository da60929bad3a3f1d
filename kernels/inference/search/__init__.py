"""Where to start climbing, and when to start again: the likelihood has several maxima."""
