% no_cycles (the paper's C): no robot re-enters a vertex that it has left.
%
% Reads   enters(R,V,T), origin(R,V), destination(R,V), enforce(no_cycles)
% Defines entered(R,V)

entered(R,V) :- enters(R,V,_).
:- entered(R,V), #count { T : enters(R,V,T) } > 1, enforce(no_cycles).

% Only a robot whose goal is its start may come back to it, and only with its last move.
:- entered(R,V), origin(R,V), not destination(R,V), enforce(no_cycles).
:- enters(R,V,T), origin(R,V), enters(R,_,T+1), enforce(no_cycles).
