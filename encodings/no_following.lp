% no_following: no robot enters a vertex that another held one step before.
%
% Reads   enters(R,V,T), held(V,T), enforce(no_following)

% Whoever held it is another robot, since the one that enters came from elsewhere.
:- enters(_,V,T), held(V,T-1), enforce(no_following).
