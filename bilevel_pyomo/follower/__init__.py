"""What the followers do at one decision: response, duals, ties and verification."""
