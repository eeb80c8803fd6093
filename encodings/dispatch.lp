% Online task assignment: each robot of a running fleet takes at most one job, which is its next
% task or a whole queue of tasks. This file stands alone.
%
% Reads   offer(R,J)     robot R could take job J
%         hundreds(R,J,H), units(R,J,U)  that costs 100*H+U. clingo keeps every atom that it has
%                        ever seen, so whole costs would fill the memory of a fleet that runs on.
%         held(R,J)      R has J so far
%         idle_cost(R,C) what it costs to leave R without a job
%         must(J)        job J may not be left
% Defines takes(R,J)
#defined held/2.
#defined must/1.

{ takes(R,J) : offer(R,J) } 1 :- idle_cost(R,_).
:- offer(_,J), 2 { takes(R,J) }.
:- must(J), not takes(_,J).

#minimize { 100*H+U,R : takes(R,J), hundreds(R,J,H), units(R,J,U) ;
            C,R : idle_cost(R,C), not takes(R,_) }.

% The jobs that are held are tried first, and then the cheapest. No cost is above 10000.
#heuristic takes(R,J) : held(R,J). [10002,true]
#heuristic takes(R,J) : hundreds(R,J,H), units(R,J,U), not held(R,J). [10001-100*H-U,true]

#show takes/2.
