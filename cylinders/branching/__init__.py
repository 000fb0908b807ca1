"""Branch and bound over the first stage, whatever relaxation bounds its nodes."""
