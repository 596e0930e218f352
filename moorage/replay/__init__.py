"""Work on recorded logs: reading, generating, auditing and comparing."""
