"""Users' rules at any size: plan without them, have clingo test the plan, and mend it."""
