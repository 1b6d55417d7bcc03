"""From fronts to findings: the picks, the evidence for them, and what they rest on."""
