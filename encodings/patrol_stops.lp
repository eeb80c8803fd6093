% Stops on a patrol: such a point counts as visited only while a robot that may make the stop stands
% on it, and only if that robot stands there for the whole dwell.
%
% Reads   post(S,R,V,D)   robot R makes the stop S by standing on V for D steps
%         on(R,V,T), in_lap(T), lap_start(T), lap_end(T)
% Defines spot(S), attended(S,T), for patrol.lp
spot(S) :- post(S,_,_,_).

% The lap repeats, so a dwell may run on from its end into its start.
next(T,T+1) :- in_lap(T), in_lap(T+1).
next(T-1,U) :- lap_end(T), lap_start(U).

% At step T the robot has stood there for at least N steps.
stood(S,R,T,0) :- post(S,R,V,_), on(R,V,T), in_lap(T).
stood(S,R,U,N+1) :- stood(S,R,T,N), next(T,U), stood(S,R,U,0), post(S,R,_,D), N < D.

% It attends the stop from its arrival on.
attends(S,R,T) :- stood(S,R,T,D), post(S,R,_,D).
attends(S,R,T) :- attends(S,R,U), next(T,U), stood(S,R,T,0).
attended(S,T) :- attends(S,_,T).
