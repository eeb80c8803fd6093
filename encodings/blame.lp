% Blame: which steps of a given plan break the rules. Any step may be left out unless `upto`
% is assumed for it, so a core names the robots and steps at fault. walks.lp goes with it.
%
% Reads   planned(R,V,T), planned(R,U,V,T)   the plan's places, and its moves if a rule reads them
% Defines on(R,V,T), go(R,U,V,T)
%         upto(T)   the plan is kept up to step T
#defined planned/4.

{ on(R,V,T) } :- planned(R,V,T).
{ go(R,U,V,T) } :- planned(R,U,V,T).

{ upto(T) } :- planned(0,_,T).
upto(T-1) :- upto(T), T > 0.
:- upto(T), planned(R,V,T), not on(R,V,T).
:- upto(T), planned(R,U,V,T), not go(R,U,V,T).
