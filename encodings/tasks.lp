% tasks: a robot makes the stops of a task in their order, with no other task between, and does its
% more urgent tasks first. A release is the earliest step of the first stop; see stops.lp.
%
% Reads   task(J,N)       job J is a task of N stops
%         precedes(J,L)   a robot that does both does J first
%         takes(R,J), begins(R,J,K,T), made(R,J,K,T), time(T)
% Defines on_task(R,J,T)
#defined precedes/2.

% The stops come in their order.
:- begins(R,J,K,T), K > 1, not made(R,J,K-1,T).

% From a task's first stop to its last, the robot begins no other.
on_task(R,J,T+1) :- begins(R,J,1,T), task(J,N), not made(R,J,N,T), time(T+1).
on_task(R,J,T+1) :- on_task(R,J,T), task(J,N), not made(R,J,N,T), time(T+1).
:- on_task(R,_,T), #count { J : on_task(R,J,T) } > 1.
:- begins(R,L,1,T), task(L,_), on_task(R,J,T), on_task(R,J,T+1).

% Priority.
:- precedes(J,L), task(J,N), takes(R,J), begins(R,L,1,T), not made(R,J,N,T).
