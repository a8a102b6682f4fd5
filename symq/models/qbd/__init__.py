"""Quasi-birth-death chains: the one engine behind MAP/PH/1 and users' own infinite chains."""

from symq.models.qbd.blocks import Blocks
from symq.models.qbd.chain import QuasiBirthDeath

__all__ = ["Blocks", "QuasiBirthDeath"]
