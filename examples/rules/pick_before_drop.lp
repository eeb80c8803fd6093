% Some robot is at the pick-up place before any is at the drop-off place.
% Both are in the mission's `visit`, so each has a vertex exactly there.
pick(V) :- position(V,9000,6850).
drop(V) :- position(V,7500,6850).

picked(T) :- at(_,V,T), pick(V).
picked(T) :- picked(T-1), step(T).

:- at(_,V,T), drop(V), not picked(T-1).
