% no_swaps (the paper's X): no two robots cross one edge in opposite directions in one step.
%
% Reads   go(R,U,V,T), enforce(no_swaps)
% Defines crossed(U,V,T)

% One robot cannot do both, so there is no need to name the two.
crossed(U,V,T) :- go(_,U,V,T), U != V.
:- crossed(U,V,T), crossed(V,U,T), U < V, enforce(no_swaps).
