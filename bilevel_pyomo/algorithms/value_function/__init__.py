"""Outer loops that approximate the follower's value function."""
