% Allocation at size: of many good routes, each robot takes one, so that together they do all the
% work and the longest is as short as it can be. This file stands alone.
%
% Reads   route(R,K,L)   robot R could take route K, in L steps
%         does(K,W)      route K does the work W; work(W)
%         below(L,M)     of the lengths on offer, M is the next below L
%         once           no work may be done twice
% Defines takes(R,K)
#defined below/2.
#defined does/2.
#defined once/0.
#defined work/1.

{ takes(R,K) : route(R,K,_) } = 1 :- route(R,_,_).
taken(K) :- takes(_,K).
:- work(W), not taken(K) : does(K,W).
:- once, work(W), 2 { taken(K) : does(K,W) }.
:- once, does(K,_), 2 { takes(R,K) }.

% The longest route pays one for each length on offer that it reaches.
reaches(L) :- takes(R,K), route(R,K,L).
reaches(M) :- reaches(L), below(L,M).
#minimize { 1,L : reaches(L) }.

#show takes/2.
