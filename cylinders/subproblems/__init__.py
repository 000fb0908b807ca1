"""What any cylinder does scenario by scenario: bound a relaxation, or evaluate a design."""
