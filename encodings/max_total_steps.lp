% max_total_steps (the paper's L): the sum of costs is at most the budget.
%
% Reads   busy(R,T), budget(B), enforce(max_total_steps)

:- budget(B), #count { R,T : busy(R,T) } > B, enforce(max_total_steps).
