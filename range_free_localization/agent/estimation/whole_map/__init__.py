"""The error that all robots share, which only the anchors can see."""
