"""Look for parameters at which the solver really takes a high count. Nothing here proves a bound."""
