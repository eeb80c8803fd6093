% What constraints read of walks that are not made by movement.lp: those of a plan under test,
% and those of repair.lp. The meanings are those of movement.lp.
%
% Reads   on(R,V,T), go(R,U,V,T), least(R,C)
% Defines enters(R,V,T), held(V,T), busy(R,T)
#defined go/4.
#defined least/2.

enters(R,V,T) :- go(R,U,V,T), U != V.
held(V,T) :- on(_,V,T).

busy(R,1..C) :- least(R,C).
