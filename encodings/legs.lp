% Long itineraries, first pass: each robot takes a shortest walk along each leg, and robots meet
% as seldom as they can. repair.lp then removes the collisions that are left. This file stands alone.
%
% Reads   begins(R,V,T)      a leg of R begins on V at step T
%         hop(R,U,V,T)       going from U to V at step T keeps R on a shortest walk
%         straight(R,V,T)    that is where the straightest of those walks is
% Defines on(R,V,T)

on(R,V,T) :- begins(R,V,T).
{ on(R,V,T) : hop(R,U,V,T) } = 1 :- on(R,U,T-1), hop(R,U,_,T).

meeting(V,T) :- on(R,V,T), on(S,V,T), R < S.
#minimize { 1,V,T : meeting(V,T) }.
#heuristic on(R,V,T) : straight(R,V,T). [1,true]

#show on/3.
