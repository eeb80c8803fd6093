% visit (the paper's V): each place lies on some robot's path; a start counts.
%
% Reads   visit(V), held(V,T), relaxed(R)

% A relaxed robot could be anywhere, so it might visit the place.
:- visit(V), not held(V,_), not relaxed(_).
