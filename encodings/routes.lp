% Allocation: share the stops among the robots and order them, on distances alone. Robots pass
% through each other here, so if no routes fit a limit, no plan does. This file stands alone.
%
% Reads   agent(R), stop(S)
%         hop(R,A,B,D)    R needs D steps from A to stop B; A is a stop or `start`
%         finish(R,A,D)   and D steps from A to its goal, 0 if it has none
%         limit(R,L), total_limit(L)
%         may_hold(R,S)   R has no goal and could end on target S
%         crowds(S,P)     two robots cannot end on S and P
%         holders(K)      this many robots must end on a target
% Defines next(R,A,B), last(R,A)
#defined hop/4.
#defined limit/2.
#defined total_limit/1.
#defined may_hold/2.
#defined crowds/2.

% Each stop is come to once, by one robot.
{ next(R,A,S) : hop(R,A,S,_) } = 1 :- stop(S).

% A robot's hops form one chain from its start.
calls(R,start) :- agent(R).
calls(R,B) :- calls(R,A), next(R,A,B).
:- next(R,A,_), not calls(R,A).
:- calls(R,A), #count { B : next(R,A,B) } > 1.
last(R,A) :- calls(R,A), not next(R,A,_).
:- last(R,A), not finish(R,A,_).

% The routes keep to their limits. Each stop is paid for once, by the hop that comes to it.
pays(R,B,D) :- next(R,A,B), hop(R,A,B,D).
pays(R,goal,D) :- last(R,A), finish(R,A,D).
:- limit(R,L), #sum { D,B : pays(R,B,D) } > L.
:- total_limit(L), #sum { D,R,B : pays(R,B,D) } > L.

% Enough robots end on targets that have room for them.
taken(S) :- last(R,S), may_hold(R,S).
{ counted(S) } :- taken(S).
:- crowds(S,P), counted(S), counted(P).
:- holders(K), #count { S : counted(S) } < K.

% Try short hops first, and do not send anyone the long way round.
#heuristic next(R,A,B) : hop(R,A,B,D). [1000-D,init]
#heuristic next(R,A,B) : hop(R,A,B,_). [1,sign]
#minimize { D,R,B : pays(R,B,D) }.

#show next/3.
#show counted/1.
