% Repair: a few robots get new moves for a short span of steps, and then go on with their old
% walks, a little later if need be. It takes the place of movement.lp, with walks.lp beside it.
%
% Reads   span(First,Last), free(R), on(R,V,First)
%         link(R,U,V), window(R,V,First,Last)   as in movement.lp
%         closed(R,U,V,T)     this move would hit a robot that keeps its walk
%         stop(R,K,V)         V is the Kth stop that R makes in the span
%         tied(R,K)           it is a step of a dwell, right after the stop before
%         due(R,K,E)          it is not made before step E
%         exit(R,D,V,K)       R can go on from V, D steps late, if it has made K stops
%         goes_on(R,D)        and it then has moves left to make
%         arrives(R)          its old walk ends within the span
%         weight(R,W)         what a step of its delay costs
%         was(R,V,T)          its old walk
% Defines go(R,U,V,T), on(R,V,T), made(R,K,T), late(R,D), busy(R,T)
#defined closed/4.
#defined stop/3.
#defined tied/2.
#defined due/3.
#defined goes_on/2.
#defined arrives/1.

% From where it is, a robot takes one open link that stays inside its window.
may(R,V,First..Last) :- window(R,V,First,Last).
during(First+1..Last) :- span(First,Last).
{ go(R,U,V,T) : link(R,U,V), may(R,V,T), not closed(R,U,V,T) } = 1 :-
    free(R), on(R,U,T-1), during(T).
on(R,V,T) :- go(R,_,V,T).
:- free(R), during(T), #count { V : on(R,V,T) } != 1.

% Two robots never share a vertex.
:- may(_,V,T), during(T), #count { R : on(R,V,T), free(R) } > 1.

% It makes its stops in their order.
made(R,0,T) :- free(R), during(T).
made(R,0,First) :- free(R), span(First,_).
makes(R,0,First) :- free(R), span(First,_).
makes(R,K,T) :- made(R,K-1,T), stop(R,K,V), on(R,V,T), not tied(R,K), T >= E : due(R,K,E).
makes(R,K,T) :- makes(R,K-1,T-1), stop(R,K,V), on(R,V,T), tied(R,K).
made(R,K,T) :- makes(R,K,T).
made(R,K,T) :- made(R,K,T-1), during(T).

% At the end of the span it is back on its old walk, with no stop left out.
{ late(R,D) : exit(R,D,V,K), on(R,V,Last), made(R,K,Last) } = 1 :- free(R), span(_,Last).
:- late(R,D), exit(R,D,V,K), on(R,V,Last), tied(R,K+1), not makes(R,K,Last), span(_,Last).

busy(R,T) :- enters(R,_,T), during(T).
busy(R,Last) :- late(R,D), goes_on(R,D), span(_,Last).
busy(R,T-1) :- busy(R,T), during(T-1).

% Robots lose as little time as they can, and then make as few moves as they can.
#minimize { W*D@2,R : late(R,D), weight(R,W), not arrives(R) }.
#minimize { W@2,R,T : busy(R,T), during(T), weight(R,W), arrives(R) }.
#minimize { 1@1,R,T : enters(R,_,T), during(T), free(R) }.
#heuristic late(R,D) : exit(R,D,_,_). [1000-D,true]
#heuristic on(R,V,T) : was(R,V,T). [2,true]
#heuristic go(R,V,V,T) : may(R,V,T). [1,true]

#show.
#show to(R,V,T) : go(R,_,V,T), during(T), free(R).
#show late/2.
