% patrol (the paper's V, for ever): a lead-in, then a lap that repeats, with the least idleness.
%
% Reads   on(R,V,T), held(V,T), running(T), time(T), horizon(H), agent(R), may(R,V,T)
%         spot(S), sees(V,S)   S is patrolled by being on V
%         attended(S,T)        or as patrol_stops.lp says
%         visit(V)             V lies on the lead-in
%         begins(R,J,K,T), made(R,J,K,T)   as in stops.lp
%         most_idle(I)         no gap between two visits is longer than I steps
%         endless              instead of a lap, any steps from anywhere that keep to I will do.
%                              If there are none, no patrol with a lap of any length keeps to I.
% Defines lap_start(T), lap_end(T), unseen(S,T,N)
#defined endless/0.
#defined sees/2.
#defined attended/2.
#defined visit/1.
#defined begins/4.
#defined made/4.

% The lap is the last part of the plan, and ends with every robot where it began.
{ lap_start(T-1) : time(T) } = 1 :- not endless.
{ lap_end(T) : time(T) } = 1 :- not endless.
begun(T) :- lap_start(T).
begun(T) :- begun(T-1), time(T).
over(T) :- lap_end(T).
over(T) :- over(T-1), time(T).
:- lap_start(T), over(T).
:- running(T), over(T-1).
home(R,V) :- on(R,V,T), lap_start(T).
:- on(R,V,H), horizon(H), not home(R,V), not endless.

in_lap(T) :- begun(T), not over(T).
in_lap(0..H) :- endless, horizon(H).
{ origin(R,V) : may(R,V,0) } = 1 :- endless, agent(R).

% At step T, spot S has gone unseen for N steps. The count runs on from the lap's end to its start.
away(S,T) :- spot(S), in_lap(T), not attended(S,T), not held(V,T) : sees(V,S).
unseen(S,T,1) :- away(S,T).
unseen(S,T,N+1) :- unseen(S,T-1,N), away(S,T), most_idle(I), N < I.
carried(S,N) :- unseen(S,T-1,N), lap_end(T).
unseen(S,T,N+1) :- carried(S,N), lap_start(T), away(S,T), most_idle(I), N < I.
:- unseen(_,_,I), most_idle(I).

% Places to visit, stops and tasks are done in the lead-in.
:- begins(R,J,K,_), lap_start(T), not made(R,J,K,T).
early(V) :- visit(V), held(V,T), not begun(T-1).
:- visit(V), not early(V), not endless.

% A gap is one step longer than the time unseen. Among equals, the plan is short.
#minimize { 1@3,0; 1@3,N : unseen(_,_,N) }.
#minimize { 1@1,T : time(T), not over(T-1), polish }.
{ polish }.

#show lap_start/1.
#show lap_end/1.
