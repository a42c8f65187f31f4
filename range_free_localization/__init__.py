"""Tell every robot in a swarm where it is, from who hears whom."""
