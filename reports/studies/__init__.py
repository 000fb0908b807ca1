"""The page, figures and printed summary of each study. The studies compute; these draw."""
