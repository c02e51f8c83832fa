"""The app: a page on the user's own machine that makes a `Job` and shows its result."""
