% disjoint_paths without time. No robot ever meets another, so it is enough to give each a
% connected territory that holds its places. If there is none, there is no plan of any length.
% This file stands alone.
%
% Reads   agent(R), origin(R,V), destination(R,V), drives(R,N), link(N,U,V)
%         visit(V), target(V), holders(K), spot(S), sees(V,S)
%         within(R,V)     R can reach V
%         near(B,U,C,V)   body B on U is too near body C on V; body(R,B)
%         present(R), exclusive(V)   assumed true; a proof names those that it needs
% Defines owns(R,V), reached(R,V)
#defined destination/2.
#defined visit/1.
#defined target/1.
#defined near/4.
#defined spot/1.
#defined sees/2.

% Each vertex belongs to one robot at most.
{ owns(R,V) } :- within(R,V).
:- exclusive(V), #count { R : owns(R,V) } > 1.
:- near(B,U,C,V), body(R,B), owns(R,U), body(S,C), owns(S,V), R != S, exclusive(U).

% A robot reaches its places over its own vertices.
reached(R,V) :- origin(R,V), owns(R,V).
reached(R,V) :- reached(R,U), drives(R,N), link(N,U,V), owns(R,V).
:- present(R), origin(R,V), not reached(R,V).
:- present(R), destination(R,V), not reached(R,V).
:- visit(V), not reached(_,V).
:- target(V), not reached(_,V).
:- spot(S), not reached(_,V) : sees(V,S).
:- holders(K), #count { R : reached(R,V), target(V), not destination(R,_) } < K.

#show reached/2.
