// A Gazebo Classic world plugin that steps the world in turns with a peer on a unix socket.
//
// Each turn it sends one line of JSON: the time, each moving model's pose and velocity, and the
// pairs of models that touched since the last turn. It then waits for one line of
// "joint torque speed" triples, and drives those joints as gazebo_ros_diff_drive does.

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <set>
#include <sstream>
#include <string>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/physics.hh>

class Lockstep : public gazebo::WorldPlugin {
 public:
  void Load(gazebo::physics::WorldPtr world, sdf::ElementPtr settings) override {
    world_ = world;
    steps_per_turn_ = settings->Get<int>("steps_per_turn");
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    settings->Get<std::string>("socket").copy(address.sun_path, sizeof address.sun_path - 1);
    const int peer = socket(AF_UNIX, SOCK_STREAM, 0);
    if (connect(peer, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
      std::perror("lockstep: connect");
      std::_Exit(1);
    }
    in_ = fdopen(peer, "r");
    out_ = fdopen(dup(peer), "w");
    // Gazebo keeps no contacts unless someone has asked for them.
    world_->Physics()->GetContactManager()->SetNeverDropContacts(true);
    update_ = gazebo::event::Events::ConnectWorldUpdateEnd([this] { AfterStep(); });
  }

 private:
  void AfterStep() {
    auto* contacts = world_->Physics()->GetContactManager();
    for (unsigned i = 0; i < contacts->GetContactCount(); ++i) {
      const auto* contact = contacts->GetContact(i);
      touched_.emplace(contact->collision1->GetModel()->GetName(),
                       contact->collision2->GetModel()->GetName());
    }
    if (world_->Iterations() % steps_per_turn_ == 0) {
      Report();
      Obey();
    }
  }

  void Report() {
    std::fprintf(out_, "{\"time\": %.6f, \"models\": {", world_->SimTime().Double());
    const char* comma = "";
    for (const auto& model : world_->Models()) {
      if (model->IsStatic()) continue;
      const auto pose = model->WorldPose();
      std::fprintf(out_, "%s\"%s\": [%.9g, %.9g, %.9g, %.9g, %.9g, %.9g, %.9g]", comma,
                   model->GetName().c_str(), pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw(),
                   pose.Rot().Roll(), pose.Rot().Pitch(), model->RelativeLinearVel().X(),
                   model->WorldAngularVel().Z());
      comma = ", ";
    }
    std::fputs("}, \"contacts\": [", out_);
    comma = "";
    for (const auto& [first, second] : touched_) {
      std::fprintf(out_, "%s[\"%s\", \"%s\"]", comma, first.c_str(), second.c_str());
      comma = ", ";
    }
    std::fputs("]}\n", out_);
    std::fflush(out_);
    touched_.clear();
  }

  void Obey() {
    if (getline(&line_, &capacity_, in_) < 0) std::_Exit(0);  // the peer is done
    std::istringstream orders(line_);
    std::string name;
    double torque, speed;
    while (orders >> name >> torque >> speed) {
      const auto joint = world_->ModelByName(name.substr(0, name.find("::")))->GetJoint(name);
      joint->SetParam("fmax", 0, torque);
      joint->SetParam("vel", 0, speed);
    }
  }

  gazebo::physics::WorldPtr world_;
  gazebo::event::ConnectionPtr update_;
  std::set<std::pair<std::string, std::string>> touched_;
  int steps_per_turn_ = 1;
  FILE* in_ = nullptr;
  FILE* out_ = nullptr;
  char* line_ = nullptr;
  size_t capacity_ = 0;
};

GZ_REGISTER_WORLD_PLUGIN(Lockstep)
