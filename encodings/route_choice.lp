% Allocation at size: of many good routes, each robot takes one, so that together they do all the
% work and the longest is as short as it can be. This file stands alone.
%
% Reads   route(R,K,L)   robot R could take route K, in L steps
%         does(K,W)      route K does the work W; work(W)
%         once           no work may be done twice
% Defines takes(R,K)
#defined does/2.
#defined once/0.
#defined work/1.

{ takes(R,K) : route(R,K,_) } = 1 :- route(R,_,_).
taken(K) :- takes(_,K).
:- work(W), not taken(K) : does(K,W).
:- once, work(W), #count { R,K : takes(R,K), does(K,W) } != 1.

% The longest route pays one for each length on offer that it reaches.
reaches(L) :- takes(R,K), route(R,K,L).
length(L) :- route(_,_,L).
reaches(M) :- reaches(L), M = #max { N : length(N), N < L }, length(M).
#minimize { 1,L : reaches(L) }.

#show takes/2.
