"""Tell every robot in a swarm where it is, from who hears whom."""

__version__ = "0.1.0"
