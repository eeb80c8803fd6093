% Allocation at size: a few routes have been cut into pieces, and the robots put them together
% again in the cheapest way. Many such small problems make and improve routes of any length.
% Costs are steps, or ticks of time. This file stands alone.
%
% Reads   way(P,W)        W is a direction in which piece P can be driven
%         hop(R,A,B,D,X)  R can go on from A (a way, or `start`) through B (a way, or `finish`).
%                         That adds D to its route, and X to the cost of all routes.
%         spare(R,L)      R's route is over its target once more than L is added
%         unit(R,U,X)     R may go over by a sum of such units, each for a further cost of X
%         was(R,A,B)      the hops of the routes as they stood
% Defines next(R,A,B)
#defined unit/3.
#defined was/3.

% Each robot's hops form one chain from its start, and the chains take every piece once.
calls(R,start) :- spare(R,_).
calls(R,B) :- next(R,_,B), B != finish.
{ next(R,A,B) : hop(R,A,B,_,_) } = 1 :- calls(R,A).
:- way(P,_), #count { R,A,B : next(R,A,B), way(P,B) } != 1.

% A route keeps to its target, or pays for going over.
{ over(R,U) } :- unit(R,U,_).
:- spare(R,L), #sum { D,A,B : next(R,A,B), hop(R,A,B,D,_); -U : over(R,U) } > L.

% Something must change, which lets the routes leave a local optimum.
:- was(_,_,_), next(R,A,B) : was(R,A,B).

% Try cheap hops first.
#heuristic next(R,A,B) : hop(R,A,B,_,X), X = 0. [1,true]
#minimize { X,R,A,B : next(R,A,B), hop(R,A,B,_,X); X,R,U : over(R,U), unit(R,U,X) }.

#show next/3.
