% A patrol's layout: one tour of all points is cut into arcs. Each arc that is taken is closed into
% a ring, and gets enough robots to keep to the idleness that is being tried. This file stands alone.
%
% Reads   sections(S)       the tour has sections 0 to S-1
%         needs(F,L,K,N)    the ring of L sections from F on needs N robots of kind K or quicker
%         robots(K,N)       N robots are of kind K or quicker; kind 0 is the quickest
%         most_phases(M)    a lap may have up to M phases
% Defines takes(F,L,K,N)
#defined needs/4.

% Each section lies on one ring.
{ takes(F,L,K,N) } :- needs(F,L,K,N).
:- sections(S), X = 0..S-1, #count { F,L,K : takes(F,L,K,_), (X-F+S)\S < L } != 1.

% There are robots enough.
:- robots(K,M), #sum { N,F : takes(F,_,J,N), J <= K } > M.

% A ring of N robots is back where it began after every N phases, and all must be after one lap.
{ phases(1..M) } = 1 :- most_phases(M).
:- takes(_,_,_,N), phases(P), P\N != 0.

#show takes/4.
