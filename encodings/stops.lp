% stops: each job is done by one robot that may do it. A job is one stop, or the stops of a task.
% The robot stands on a stop for its dwell, and makes one stop at a time.
%
% Reads   job(J), able(J,R)
%         call(J,K,V,D,E)   the Kth stop of J is on V, takes D steps, and begins at step E or later
%         on(R,V,T), time(T), deadline(R,D), relaxed(R)
% Defines takes(R,J), begins(R,J,K,T), made(R,J,K,T), dwells(R,T), busy(R,T)
#defined able/2.

% A relaxed robot could be anywhere, so it need not show when it makes its stops.
{ takes(R,J) : able(J,R) } = 1 :- job(J).
{ begins(R,J,K,T) : on(R,V,T), E <= T, T+D <= Last } = 1 :-
    takes(R,J), call(J,K,V,D,E), deadline(R,Last), not relaxed(R).
made(R,J,K,T+D) :- begins(R,J,K,T), call(J,K,_,D,_).
made(R,J,K,T) :- made(R,J,K,T-1), time(T).

% The robot stands until the dwell is over, and those steps count in its cost.
stands(R,J,K,T+1..T+D) :- begins(R,J,K,T), call(J,K,_,D,_).
:- stands(R,J,K,T), call(J,K,V,_,_), not on(R,V,T).
dwells(R,T) :- stands(R,_,_,T).
busy(R,T+D) :- begins(R,J,K,T), call(J,K,_,D,_), T+D > 0.

% No stop begins while another is being made.
:- dwells(R,T), #count { J,K : stands(R,J,K,T) } > 1.
midway(R,T) :- stands(R,J,K,T), stands(R,J,K,T+1).
:- begins(R,_,_,T), midway(R,T).

#show begins/4.
