"""The method `gauss-newton`: its fits, priors, search and band."""
