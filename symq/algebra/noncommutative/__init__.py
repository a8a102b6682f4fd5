"""Identities for matrices of any order. `session.Session` is the way in; docs/prover.md has the method."""
