% targets (the paper's allocation): every target is visited, and robots without a goal end on
% targets, as many as can.
%
% Reads   target(V), held(V,T), on(R,V,T), destination(R,V), horizon(H), relaxed(R)
%         holders(K)   this many robots without a goal must end on a target
% Defines holds(R)
#defined holders/1.

% A relaxed robot could be anywhere, so it might visit the target, or end on one.
:- target(V), not held(V,_), not relaxed(_).

holds(R) :- on(R,V,H), horizon(H), target(V), not destination(R,_).
holds(R) :- relaxed(R), not destination(R,_).
:- holders(K), #count { R : holds(R) } < K.
