"""The aligner: it lays one cut-out on another, for look-alikes, poses and hidden parts."""
