% The crossing between the racks holds one robot at a time. Positions are in millimetres.
crossing(V) :- position(V,X,Y), 11400 <= X, X <= 13400, 5900 <= Y, Y <= 7800.

% A robot also counts as inside during the step in which it leaves. Robots may make one step's
% moves in any order, so this keeps the next one out even if the first runs late.
inside(R,T) :- at(R,V,T), crossing(V).
inside(R,T) :- at(R,V,T-1), crossing(V), step(T).

:- step(T), #count { R : inside(R,T) } > 1.
