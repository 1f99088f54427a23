"""What the user asks for: the schema, expressions and data fields."""
