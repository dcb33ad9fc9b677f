"""Solvers that use derivatives. They only propose: a proof of concavity or the global search judges."""
