% A zone's direction: no move inside a one-way zone has a part against its heading.
% The planner also leaves such links out in advance, which only makes the program smaller.
%
% Reads   go(R,U,V,T)
%         against(U,V)   this move is inside such a zone, and goes against it
#defined against/2.

:- go(_,U,V,_), against(U,V).
