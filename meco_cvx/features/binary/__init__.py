"""Binary choices: each mobile sends its whole task or none of it."""
