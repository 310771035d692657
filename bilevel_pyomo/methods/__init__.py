"""A folder for each method, named as the user names it, and what the methods share."""
