% Movement: at each step a robot waits or follows one edge, and no two share a vertex.
%
% Reads   agent(R), origin(R,V), destination(R,V), horizon(H)
%         drives(R,N), link(N,U,V)   R uses network N, which leads from U to V (U = V is a wait)
%         window(R,V,First,Last)     R may be on V in these steps
%         deadline(R,D)              R makes no move after step D
%         least(R,C)                 R's cost is known to be C or more
%         relaxed(R)                   R is left out; see pruning.lp
% Defines time(T), on(R,V,T), go(R,U,V,T), enters(R,V,T)
%         busy(R,T)                  R moves at step T or later, so its cost counts T
%         running(T)                 some robot is busy at step T
#defined destination/2.
#defined link/3.
#defined relaxed/1.
#defined window/4.

time(1..H) :- horizon(H).
may(R,V,First..Last) :- window(R,V,First,Last).

% From where it is, a robot takes one link that stays inside its window.
on(R,V,0) :- origin(R,V), not relaxed(R).
{ go(R,U,V,T+1) : link(N,U,V), may(R,V,T+1) } = 1 :- on(R,U,T), drives(R,N), horizon(H), T < H.
on(R,V,T) :- go(R,_,V,T).
enters(R,V,T) :- go(R,U,V,T), U != V.

% This follows from the above, but stating it lets the solver reason backwards too.
:- agent(R), time(T), not relaxed(R), #count { V : on(R,V,T) } != 1.

% It ends on its goal, and stays there.
:- destination(R,V), horizon(H), not on(R,V,H), not relaxed(R).
:- enters(R,_,T), deadline(R,D), T > D.

% Two robots never share a vertex.
held(V,T) :- on(_,V,T).
:- held(V,T), #count { R : on(R,V,T) } > 1.

% A robot's cost is the step of its last move.
busy(R,1..C) :- least(R,C).
busy(R,T) :- enters(R,_,T).
busy(R,T-1) :- busy(R,T), T > 1.
running(T) :- busy(_,T).

#show on/3.
