"""The asymptotic method for an equation H′ = H·A(u), to any order."""
