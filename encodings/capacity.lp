% A zone's capacity, and a graph's mutex groups: in each step, only so many robots are inside.
%
% Reads   on(R,V,T), go(R,U,V,T)
%         holds(Z,N)       zone Z holds N robots
%         within(Z,V)      V is inside Z
%         passing(Z,U,V)   a robot is inside Z during this move too, although it ends outside
% Defines occupies(R,Z,T)
#defined within/2.
#defined passing/3.

occupies(R,Z,T) :- on(R,V,T), within(Z,V).
occupies(R,Z,T) :- go(R,U,V,T), passing(Z,U,V).
:- holds(Z,N), occupies(_,Z,T), #count { R : occupies(R,Z,T) } > N.
