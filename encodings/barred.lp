% A zone's barred: a robot makes no move on which its disc would enter a zone that bars it.
% The planner also leaves such links out in advance, which only makes the program smaller.
%
% Reads   go(R,U,V,T)
%         barred(R,U,V)   on this move, R would enter such a zone
#defined barred/3.

:- go(R,U,V,_), barred(R,U,V).
