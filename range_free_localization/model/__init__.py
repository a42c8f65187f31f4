"""Networks, anchors, link curves, estimates and geometry, shared by every estimator."""
