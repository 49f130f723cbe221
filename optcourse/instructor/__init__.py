"""What the instructor's commands share: their options, the sheets they read, what they print."""
