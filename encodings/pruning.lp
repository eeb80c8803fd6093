% Pruning that owns up to itself. A robot whose window leaves out some of its walks may go
% "loose": it vanishes, and pays the least that such a walk could cost. Every real plan then has
% a counterpart here that costs no more, so the optimum is a bound for the unpruned problem, and
% a best answer with no loose robot is a best plan.
%
% Reads   escape(R,C)   no walk of R outside its window costs less than C
% Defines loose(R), busy(R,T)
#defined escape/2.

{ loose(R) } :- escape(R,_).
busy(R,1..C) :- loose(R), escape(R,C).

% Among equally good answers, prefer those that are plans.
#minimize { 1@2,R : loose(R) }.

#show loose/1.
