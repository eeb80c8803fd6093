% Online task assignment: each robot of a running fleet takes at most one job, which is its next
% task or a whole queue of tasks. This file stands alone.
%
% Reads   offer(R,J,C)   robot R could take job J, at a cost C
%         likely(R,J,P)  a guess that R takes J; those with the highest P are tried first
%         idle_cost(R,C) what it costs to leave R without a job
%         must(J)        job J may not be left
% Defines takes(R,J)
#defined must/1.

{ takes(R,J) : offer(R,J,_) } 1 :- idle_cost(R,_).
:- offer(_,J,_), 2 { takes(R,J) }.
:- must(J), not takes(_,J).

#minimize { C,R : takes(R,J), offer(R,J,C) ; C,R : idle_cost(R,C), not takes(R,_) }.
#heuristic takes(R,J) : likely(R,J,P). [P,true]

#show takes/2.
