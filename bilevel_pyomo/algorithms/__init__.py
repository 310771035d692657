"""The searches, the follower oracle, verification and the choice of method."""
