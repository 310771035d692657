"""Zero-sum games in which the leader switches follower variables off."""
