% Pruning that still gives proofs. A robot whose window leaves out some of its walks may be
% relaxed: it vanishes, and pays the least that such a walk could cost. Every real plan then has
% a counterpart here that costs no more, so the optimum is a bound for the unpruned problem, and
% a best answer with no relaxed robot is a best plan.
%
% Reads   escape(R,C)   no walk of R outside its window costs less than C
% Defines relaxed(R), busy(R,T)
#defined escape/2.

{ relaxed(R) } :- escape(R,_).
busy(R,1..C) :- relaxed(R), escape(R,C).

% Among equally good answers, prefer those that are plans.
#minimize { 1@2,R : relaxed(R) }.

#show relaxed/1.
