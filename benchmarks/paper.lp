% The method of Erdem, Kisa, Oztok and Schueller (AAAI 2013), in today's clingo syntax.
% `with(c)`, `with(w)`, `with(x)` and `with(e)` switch on C, W, X and E. `step_to(I,V,U)` is the
% paper's edge, or with R its relevantEdge.
#defined with/1.

path(I,0,V) :- start(I,V).
1 { path(I,T+1,V); path(I,T+1,U) : step_to(I,V,U) } 1 :- path(I,T,V), T < l.
:- path(I,T,V), not clear(V).
visit(I,V) :- path(I,T,V).
:- goal(I,V), not visit(I,V).
:- path(I,T,V), path(J,T,V), I < J.

:- with(c), visit(I,V), 2 { path(I,0..l,V) }, not goal(I,V).
:- with(w), path(I,T,V), path(I,T+1,V), not goal(I,V).
:- with(x), path(I,T,V), step_to(I,V,W), path(I,T+1,W), path(J,T,W), path(J,T+1,V), I != J.
:- with(e), path(I,T,U), step_to(I,U,V), path(I,S,V), T+1 < S, S < l,
   not path(I,T+1,U), not path(I,S-1,V).

plan_length(I,T) :- path(I,T,V), goal(I,V), path(I,T-1,U), not goal(I,U).
max_plan_length(T) :- T = #max { X : plan_length(_,X); 0 }.
#minimize { T : max_plan_length(T) }.

#show max_plan_length/1.
