"""What the user is told during a solve: warnings, progress lines, the history and the result."""
