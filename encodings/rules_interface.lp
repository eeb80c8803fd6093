% What users' rules read, in the users' own names. docs/rules.md describes each predicate.
%
% Reads   on(R,V,T), go(R,U,V,T), busy(R,T), origin(R,V), destination(R,V)
%         name(R,Name), label(V,Vertex)
% Defines step(T), at(Name,Vertex,T), move(Name,From,To,T), robot(Name), start(Name,Vertex),
%         goal(Name,Vertex); vertex/1, edge/2 and position/3 come as facts
#defined destination/2.
#defined busy/2.

% Rules see steps 0 to the makespan, so their meaning does not depend on the solver's horizon
% or bound.
step(0).
step(T) :- busy(_,T).

robot(Name) :- name(_,Name).
start(Name,Vertex) :- origin(R,V), name(R,Name), label(V,Vertex).
goal(Name,Vertex) :- destination(R,V), name(R,Name), label(V,Vertex).
at(Name,Vertex,T) :- on(R,V,T), step(T), name(R,Name), label(V,Vertex).
move(Name,From,To,T) :- go(R,U,V,T), U != V, name(R,Name), label(U,From), label(V,To).
